"""What only a trap of surface electrodes has: patches with voltages, outlines, gaps and a few closed forms.

The rest of the plugin needs nothing but a field in three dimensions.
"""
