"""The files that ship with an exported core. All are made from the spec, and from nothing of this machine."""
