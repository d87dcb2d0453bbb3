"""Settings, declared once and read from flags, WWKDE_<NAME> variables or a TOML file."""

from wwkde_agents.settings.connection import ConnectionSettings
from wwkde_agents.settings.declaration import setting
from wwkde_agents.settings.groups import LogSettings, ModelSettings, WebSettings, WorkerSettings
from wwkde_agents.settings.loading import add_settings, load
from wwkde_agents.settings.runtime import RuntimeSettings
from wwkde_agents.settings.topics import TopicSettings

__all__ = [
    "ConnectionSettings",
    "LogSettings",
    "ModelSettings",
    "RuntimeSettings",
    "TopicSettings",
    "WebSettings",
    "WorkerSettings",
    "add_settings",
    "load",
    "setting",
]
