from .io.captures.capture import Capture as Capture
from .io.captures.capture import open_capture as open_capture
from .io.dca1000 import Dca1000 as Dca1000
from .io.error_tables.table_file import read_errors as read_errors
from .model.waveform import Waveform as Waveform
from .world.front_end import Impairments as Impairments
from .world.scene import Scene as Scene
from .world.scene import Target as Target
from .world.shifter import Errors as Errors

__version__: str
