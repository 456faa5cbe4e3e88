"""Write the report of a result that is already stored."""

import logging

from ..core.locations import reason
from ..results.common import Displayed
from ..storage.documents import write_page
from ..storage.folder import Folder

log = logging.getLogger("lqs_dask")


def write_report(result: Displayed, folder: Folder) -> None:
    """Write the report. The result is already stored, so no failure here may cost it."""
    try:
        write_page(result.to_html(), folder)
    except Exception as error:
        log.warning("the result is stored, but its report could not be written: %s", reason(error))
