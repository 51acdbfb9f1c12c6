"""Files, settings, text and progress: helpers that every layer may use. No JAX."""

from jaxcal._support._config import Config, Table, read_config, suggestion
from jaxcal._support._dates import (
    COMPACT_DATE,
    ISO_DAY,
    YEAR_LAST_DATE,
    bare_date,
    is_year_month_or_day,
    iso_date,
    parts_of_years,
    quarter_or_week,
    sort_as_text,
    spells_date,
)
from jaxcal._support._documents import json_number, opened_document, write_document
from jaxcal._support._event import Axis, Event, typed
from jaxcal._support._extras import require
from jaxcal._support._files import (
    BYTE_ORDER_MARKS,
    check_writable,
    replacing,
    spreadsheet_text,
    write_csv,
    write_text,
)
from jaxcal._support._fill_values import ENCODING_ATTRIBUTES, decoded, without_codes
from jaxcal._support._naming import Labels
from jaxcal._support._positions import comparable, positions, rearrangement
from jaxcal._support._progress import progress_bar
from jaxcal._support._remarks import Remark, as_remark, doubt
from jaxcal._support._render import (
    Block,
    Findings,
    Heading,
    Html,
    Paragraph,
    Tabular,
    as_html,
    as_text,
    printable,
    tag,
)
from jaxcal._support._spelling import (
    layout_option,
    option,
    option_name,
    option_of,
    spelled,
    spelled_as_flags,
)
from jaxcal._support._text import UNNAMED, clean, first_of, fold, is_unnamed, listing
from jaxcal._support._warnings import CalibrationWarning, warn_caller
