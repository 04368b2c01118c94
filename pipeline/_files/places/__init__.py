"""Which file a folder stands for, and which name a result gets, so that none is lost or stale."""
