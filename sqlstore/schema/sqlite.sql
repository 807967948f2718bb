-- The index of github.com/sessions/sessions for SQLite, version 1.
-- Run it once, in one transaction. Times are Unix milliseconds.

CREATE TABLE {p}_schema (version INTEGER PRIMARY KEY);
INSERT INTO {p}_schema VALUES (1);

CREATE TABLE {p}_buckets (
  name          TEXT PRIMARY KEY,
  version       TEXT NOT NULL,
  expires       INTEGER NOT NULL, -- of the version and the records; 0 if they are gone
  trail_expires INTEGER NOT NULL, -- of the entries; 0 if there are none
  due           INTEGER NOT NULL  -- of the next sweep, which is no later than either
) WITHOUT ROWID;
CREATE INDEX {p}_buckets_due ON {p}_buckets (due);

CREATE TABLE {p}_records (
  bucket TEXT NOT NULL,
  name   TEXT NOT NULL,
  data   BLOB NOT NULL,
  PRIMARY KEY (bucket, name)
) WITHOUT ROWID;

CREATE TABLE {p}_entries (
  id       BLOB NOT NULL,
  bucket   TEXT NOT NULL,
  ip       BLOB,
  identity BLOB,
  data     BLOB NOT NULL,
  PRIMARY KEY (id, bucket)
) WITHOUT ROWID;
CREATE INDEX {p}_entries_bucket ON {p}_entries (bucket, id);
CREATE INDEX {p}_entries_ip ON {p}_entries (ip, id) WHERE ip IS NOT NULL;
CREATE INDEX {p}_entries_identity ON {p}_entries (identity, id) WHERE identity IS NOT NULL;

CREATE TABLE {p}_failures (
  id       BLOB PRIMARY KEY,
  ip       BLOB,
  identity BLOB,
  size     INTEGER NOT NULL, -- what it counts towards the budget
  data     BLOB NOT NULL
) WITHOUT ROWID;
CREATE INDEX {p}_failures_ip ON {p}_failures (ip, id) WHERE ip IS NOT NULL;
CREATE INDEX {p}_failures_identity ON {p}_failures (identity, id) WHERE identity IS NOT NULL;

-- The sum of the failures' sizes, and when they all expire.
CREATE TABLE {p}_tally (slot INTEGER PRIMARY KEY, bytes INTEGER NOT NULL, expires INTEGER NOT NULL);
INSERT INTO {p}_tally VALUES (0, 0, 0);
CREATE TRIGGER {p}_failures_gone AFTER DELETE ON {p}_failures BEGIN
  UPDATE {p}_tally SET bytes = bytes - old.size;
END;

CREATE TABLE {p}_queues (name TEXT PRIMARY KEY, expires INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE {p}_jobs (
  queue TEXT NOT NULL,
  id    TEXT NOT NULL,
  due   INTEGER NOT NULL,
  data  BLOB NOT NULL,
  PRIMARY KEY (queue, id)
);
CREATE INDEX {p}_jobs_due ON {p}_jobs (queue, due, id);

CREATE TABLE {p}_feed (
  one     INTEGER PRIMARY KEY CHECK (one = 1),
  epoch   TEXT NOT NULL,
  head    INTEGER NOT NULL, -- the sequence of the last note
  settled INTEGER NOT NULL  -- when the leases of any earlier epoch have run out
);

CREATE TABLE {p}_notes (sequence INTEGER PRIMARY KEY, expires INTEGER NOT NULL, note BLOB NOT NULL);

CREATE TABLE {p}_leases (
  follower TEXT PRIMARY KEY,
  turn     INTEGER NOT NULL, -- rises with each of the follower's calls
  passed   INTEGER NOT NULL, -- the sequence of the last note that it has dealt with
  expires  INTEGER NOT NULL
) WITHOUT ROWID;
