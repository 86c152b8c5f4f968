"""An archive of many models: which of its files make each model's two worlds, and opening them."""
