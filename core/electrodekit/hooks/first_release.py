"""The names that the built-ins of the first release took. This list never grows.

Someone's plugin may already use any other name, so theirs wins over a built-in that came later. The built-in stays
reachable as "electrodekit.NAME".
"""

FIRST_RELEASE_NAMES = {
    "geometry": frozenset(
        {"cell", "dep", "facing_electrodes", "hull_cell", "ida", "section", "thick_ida", "twdep"}
        | {"disc", "five_wire", "koch", "layout", "polar", "polygon", "ring"}
    ),
    "solver": frozenset({"biot_savart", "conformal", "fem", "formula", "fourier", "green", "overlap", "series"}),
    "physics": frozenset({"electrochemistry", "fourier_error", "particles", "traps"}),
    "quantity of a solver": frozenset(
        {"potential", "field", "field_gradient", "grad_field_squared", "field_cross", "curl_field_cross"}
        | {"conductance", "flux", "conductance_matrix", "error_estimate"}
        | {"stream_function", "half_plane_map", "plate_map"}
        | {"contour_field", "spherical_field", "spherical_contour_field", "third_derivatives", "fourth_derivatives"}
        | {"unit_potential", "unit_field", "unit_field_gradient"}
    ),
}

# The keywords that the geometries of that release have gained since. A third-party plugin keeps its own.
LATER_PARAMETERS = {"twdep": ("phases",)}

# The keywords of its solvers and physics. Any other, as the title of a column of designs, may be someone's label.
FIRST_RELEASE_KEYWORDS = frozenset(
    {"backend", "terms", "refinement", "nodes", "tolerance"}
    | {"conductivity", "permittivity", "substrate_permittivity", "fingers", "length"}
    | {"diffusivity", "concentration", "electrons"}
    | {"frequency", "particle_radius", "particle_permittivity", "particle_conductivity", "shells"}
    | {"surface_conductance", "particle_density", "density", "gravity", "viscosity", "flow_speed", "levitation_above"}
    | {"rf_voltage", "rf_frequency", "ion_mass", "ion_charge", "rf", "near"}
)
