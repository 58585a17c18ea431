"""Texas Instruments' formats, in and out.

A .cfg file is read in four steps: `cfg_commands` (lines and frames), `cfg_chirps` (what each chirp
sends), `cfg_codes` (the DDM code) and `cfg_reader` (the profile). `exporter` leads to the
three outputs: `cfg_blocks`, `whole_cfg` and `lua_writer`. `chips` holds the limits of them all.
"""
