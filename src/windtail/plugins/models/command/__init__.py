"""A model that is a program: a simulator, run in a copy of a template folder."""

from windtail.plugins.models.command.model import Command

__all__ = ["Command"]
