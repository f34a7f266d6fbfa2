"""The parameters that the steady and the transient currents of a generator–collector array share."""

import electrodekit as ek

REDOX_ARRAY_PARAMETERS = [
    ek.Number("fingers", "number of fingers of both combs together", integer=True, minimum=2, example=100),
    ek.Size("length", "length over which the fingers overlap", example="2 mm"),
    ek.Number("diffusivity", "diffusion coefficient of the redox species", unit="m^2/s", above=0, example=6.5e-10),
    ek.Number(
        "concentration",
        "difference in concentration between the two bands' surfaces",
        unit="mol/m^3",
        minimum=0,
        example="1 mM",
    ),
    ek.Number("electrons", "electrons exchanged by one molecule", integer=True, minimum=1, example=1),
]
