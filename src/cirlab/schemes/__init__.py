"""One file per scheme. The registry finds every subclass of `Scheme` defined here."""
