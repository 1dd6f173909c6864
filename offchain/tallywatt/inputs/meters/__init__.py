"""Meter files of any layout as energy in slots: files -> tracks -> checked tracks -> slots -> estimates."""
