"""What takes over where the paper's terms lose their digits or have no value.

far_field.py         far from a polar region, where its contour and radial terms cancel each other
cancellation.py      away from electrodes whose voltages cancel each other; extents.py tells when they do
multipoles.py        the series that both of those use, from the moments in moments.py
electrode_plane.py   in the plane z = 0, where the integrands have no width
"""
