from .rfi.cleaning import flags_at as flags_at
from .rfi.lines import rfi_lines as rfi_lines
from .rfi.sensitivity import phase_sensitivity as phase_sensitivity
from .rfi.sensitivity import power_excess as power_excess
from .rfi.sensitivity import power_sensitivity as power_sensitivity
from .signal.phases import average_phase as average_phase
from .signal.phases import phase_variance as phase_variance
from .signal.spectra import block_spectra as block_spectra
