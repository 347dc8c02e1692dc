"""What every other part rests on: errors, quantities, storage, locks and TOML."""
