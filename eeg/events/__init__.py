"""From a recording's raw events to labelled flashes, grouped into characters."""
