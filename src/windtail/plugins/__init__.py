"""The built-in parts. They reach the host through the same hooks as any plugin."""
