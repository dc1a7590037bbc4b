"""An empty value never removes a limit unnoticed."""

import logging

from spectrode.engine.config.document import NodeConfig
from spectrode.engine.config.yaml_text import Blank
from spectrode.engine.settings import LIMIT, NodeSettings, current_name, empty_limit, marked

log = logging.getLogger("spectrode")


def check_blank_limits(name: str, config: NodeConfig, settings: type[NodeSettings]) -> None:
    """Warn of one in a file. Refuse one from `--set`, where an unset shell variable leaves it."""
    limits = marked(settings, LIMIT)
    for key, value in config.values.items():
        if not isinstance(value, Blank) or current_name(settings, key, config.values) not in limits:
            continue
        if key in config.overridden or not config.from_file:
            raise empty_limit(key)
        log.warning(
            "%s: node '%s': %s is empty, so there is no limit.\nGive it a value, or write null.",
            config.places[key],
            name,
            key,
        )
