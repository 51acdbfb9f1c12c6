"""Every dialect, in the order in which they see a table."""

from jaxcal._labels._dialects._cmdstan import CmdStan
from jaxcal._labels._dialects._efi import Efi
from jaxcal._labels._dialects._file_names import FileNames
from jaxcal._labels._dialects._hubverse import Hubverse
from jaxcal._labels._dialects._quantiles import Quantiles
from jaxcal._labels._sources import Source

DIALECTS = (Hubverse(), Efi(), CmdStan(), Quantiles(), FileNames())


def hinted(table: Source) -> Source:
    for dialect in DIALECTS:
        table = dialect.hinted(table)
    return table
