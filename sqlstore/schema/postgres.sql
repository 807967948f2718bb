-- The index of github.com/sessions/sessions for PostgreSQL, version 1.
-- Run it once, in one transaction. Times are Unix milliseconds.

CREATE TABLE {p}_schema (version integer PRIMARY KEY);
INSERT INTO {p}_schema VALUES (1);

CREATE TABLE {p}_buckets (
  name          text COLLATE "C" PRIMARY KEY,
  version       text NOT NULL,
  expires       bigint NOT NULL, -- of the version and the records; 0 if they are gone
  trail_expires bigint NOT NULL, -- of the entries; 0 if there are none
  due           bigint NOT NULL  -- of the next sweep, which is no later than either
) WITH (fillfactor = 90);
CREATE INDEX {p}_buckets_due ON {p}_buckets (due);

CREATE TABLE {p}_records (
  bucket text COLLATE "C",
  name   text COLLATE "C",
  data   bytea NOT NULL,
  PRIMARY KEY (bucket, name)
) WITH (fillfactor = 90);

CREATE TABLE {p}_entries (
  id       bytea,
  bucket   text COLLATE "C",
  ip       bytea,
  identity bytea,
  data     bytea NOT NULL,
  PRIMARY KEY (bucket, id)
);
CREATE INDEX {p}_entries_id ON {p}_entries (id);
CREATE INDEX {p}_entries_ip ON {p}_entries (ip, id) WHERE ip IS NOT NULL;
CREATE INDEX {p}_entries_identity ON {p}_entries (identity, id) WHERE identity IS NOT NULL;

CREATE TABLE {p}_failures (
  id       bytea PRIMARY KEY,
  ip       bytea,
  identity bytea,
  size     bigint NOT NULL, -- what it counts towards the budget
  data     bytea NOT NULL
);
CREATE INDEX {p}_failures_ip ON {p}_failures (ip, id) WHERE ip IS NOT NULL;
CREATE INDEX {p}_failures_identity ON {p}_failures (identity, id) WHERE identity IS NOT NULL;

-- The failures' sizes add up to the sum of bytes, and they all expire at the
-- greatest expires. Each connection writes to one of 64 slots.
CREATE TABLE {p}_tally (slot integer PRIMARY KEY, bytes bigint NOT NULL, expires bigint NOT NULL);

CREATE TABLE {p}_queues (name text COLLATE "C" PRIMARY KEY, expires bigint NOT NULL);

CREATE TABLE {p}_jobs (
  queue text COLLATE "C",
  id    text COLLATE "C",
  due   bigint NOT NULL,
  data  bytea NOT NULL,
  PRIMARY KEY (queue, id)
);
CREATE INDEX {p}_jobs_due ON {p}_jobs (queue, due, id);

-- The feed's three tables must stay unlogged. A crash or a failover then empties
-- them together, which is how every process learns that writes may be lost.
CREATE UNLOGGED TABLE {p}_feed (
  one     integer PRIMARY KEY CHECK (one = 1),
  epoch   text NOT NULL,
  head    bigint NOT NULL, -- the sequence of the last note
  settled bigint NOT NULL  -- when the leases of any earlier epoch have run out
);

CREATE UNLOGGED TABLE {p}_notes (sequence bigint PRIMARY KEY, expires bigint NOT NULL, note bytea NOT NULL);

CREATE UNLOGGED TABLE {p}_leases (
  follower text COLLATE "C" PRIMARY KEY,
  turn     bigint NOT NULL, -- rises with each of the follower's calls
  passed   bigint NOT NULL, -- the sequence of the last note that it has dealt with
  expires  bigint NOT NULL
);

-- The feed's row stays locked until the commit, so sequences follow the order of commits.
CREATE OR REPLACE FUNCTION {p}_announce(notes jsonb, lease bigint, lifetime bigint) RETURNS {p}_feed LANGUAGE plpgsql AS $$
DECLARE
  moment bigint := {now};
  added  bigint := jsonb_array_length(notes);
  feed   {p}_feed;
BEGIN
  INSERT INTO {p}_feed AS f VALUES (1, gen_random_uuid(), added, moment + lease)
    ON CONFLICT (one) DO UPDATE SET head = f.head + added RETURNING * INTO feed;
  INSERT INTO {p}_notes SELECT feed.head - added + n.place, moment + lifetime, decode(n.note, 'base64')
    FROM jsonb_array_elements_text(notes) WITH ORDINALITY n (note, place)
    ON CONFLICT (sequence) DO UPDATE SET expires = excluded.expires, note = excluded.note;
  RETURN feed;
END $$;

-- Applies changes in order, and returns y or n for each. Bytes are in base64.
-- The settings keep a plan that was made for small tables from outliving them.
CREATE OR REPLACE FUNCTION {p}_write(changes jsonb, lease bigint, note_lifetime bigint) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
  moment  bigint := {now};
  results text := '';
  notes   jsonb := '[]';
  c       record;
  b       {p}_buckets;
  fresh   boolean;
  admits  boolean;
BEGIN
  FOR c IN SELECT * FROM jsonb_to_recordset(changes) AS x (
    bucket text, version text, next text, ttl bigint, expect jsonb, put jsonb, remove text[], erase boolean,
    append jsonb, oldest text, trail_ttl bigint, entries integer, urgent boolean, note text)
  LOOP
    LOOP
      SELECT * INTO b FROM {p}_buckets WHERE name = c.bucket FOR UPDATE;
      fresh := NOT FOUND;
      EXIT WHEN FOUND;
      INSERT INTO {p}_buckets VALUES (c.bucket, '', 0, 0, moment + least(c.ttl, CASE WHEN c.append IS NOT NULL THEN c.trail_ttl END))
        ON CONFLICT DO NOTHING RETURNING * INTO b;
      EXIT WHEN FOUND;
    END LOOP;
    IF b.expires BETWEEN 1 AND moment THEN
      DELETE FROM {p}_records WHERE bucket = c.bucket;
      b.version := '';
      b.expires := 0;
    END IF;

    admits := b.version = c.version;
    IF c.expect IS NOT NULL THEN
      SELECT bool_and(CASE WHEN x.value = '' THEN held.data IS NULL
                      ELSE coalesce(position(decode(x.value, 'base64') IN held.data) = 1, false) END) INTO admits
        FROM jsonb_each_text(c.expect) x LEFT JOIN {p}_records held ON held.bucket = c.bucket AND held.name = x.key;
    END IF;
    results := results || CASE WHEN admits OR b.version = c.next THEN 'y' ELSE 'n' END;
    IF b.version = c.next OR NOT admits THEN
      IF fresh THEN
        DELETE FROM {p}_buckets WHERE name = c.bucket;
      END IF;
      CONTINUE;
    END IF;

    b.expires := greatest(moment + c.ttl, CASE WHEN c.expect IS NOT NULL THEN b.expires END);
    IF c.remove IS NOT NULL THEN
      DELETE FROM {p}_records WHERE bucket = c.bucket AND name = ANY (c.remove);
    END IF;
    IF c.put IS NOT NULL THEN
      INSERT INTO {p}_records SELECT c.bucket, x.key, decode(x.value, 'base64') FROM jsonb_each_text(c.put) x
        ON CONFLICT (bucket, name) DO UPDATE SET data = excluded.data;
    END IF;
    IF c.erase OR b.trail_expires BETWEEN 1 AND moment THEN
      DELETE FROM {p}_entries WHERE bucket = c.bucket;
      b.trail_expires := 0;
    END IF;
    IF c.append IS NOT NULL THEN
      INSERT INTO {p}_entries
        SELECT decode(x ->> 'id', 'base64'), c.bucket, decode(x ->> 'ip', 'base64'), decode(x ->> 'identity', 'base64'), decode(x ->> 'data', 'base64')
        FROM jsonb_array_elements(c.append) x ON CONFLICT DO NOTHING;
      DELETE FROM {p}_entries WHERE bucket = c.bucket AND id < greatest(decode(c.oldest, 'base64'),
        (SELECT id FROM {p}_entries WHERE bucket = c.bucket ORDER BY id DESC OFFSET greatest(c.entries - 1, 0) LIMIT 1));
      b.trail_expires := greatest(moment + c.trail_ttl, CASE WHEN c.oldest IS NULL THEN b.trail_expires END);
    END IF;
    -- A sweep that is early moves due on, which spares most writes its index.
    UPDATE {p}_buckets SET version = c.next, expires = b.expires, trail_expires = b.trail_expires,
      due = least(b.due, b.expires, nullif(b.trail_expires, 0)) WHERE name = c.bucket;

    IF c.note IS NOT NULL AND NOT notes ? c.note THEN
      notes := notes || to_jsonb(c.note);
    END IF;
    IF c.urgent AND current_setting('synchronous_commit') = 'off' THEN
      SET LOCAL synchronous_commit = on;
    END IF;
  END LOOP;
  IF notes <> '[]' THEN
    PERFORM {p}_announce(notes, lease, note_lifetime);
  END IF;
  RETURN results;
END $$;

CREATE OR REPLACE FUNCTION {p}_failures_gone() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'TRUNCATE' THEN
    DELETE FROM {p}_tally;
  ELSE
    INSERT INTO {p}_tally AS t SELECT pg_backend_pid() % 64, -sum(size), 0 FROM gone HAVING count(*) > 0
      ON CONFLICT (slot) DO UPDATE SET bytes = t.bytes + excluded.bytes;
  END IF;
  RETURN NULL;
END $$;
CREATE TRIGGER deleted AFTER DELETE ON {p}_failures REFERENCING OLD TABLE AS gone EXECUTE FUNCTION {p}_failures_gone();
CREATE TRIGGER truncated AFTER TRUNCATE ON {p}_failures EXECUTE FUNCTION {p}_failures_gone();

-- oldest is empty if the retention is not known. Rows that another call is deleting are skipped.
CREATE OR REPLACE FUNCTION {p}_add_failure(new_id bytea, new_ip bytea, new_identity bytea, new_data bytea, new_size bigint,
  oldest bytea, ttl bigint, budget bigint, batch integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  moment bigint := {now};
  excess bigint;
  freed  bigint;
BEGIN
  DELETE FROM {p}_failures WHERE (SELECT max(expires) FROM {p}_tally) <= moment;
  INSERT INTO {p}_failures VALUES (new_id, new_ip, new_identity, new_size, new_data) ON CONFLICT DO NOTHING;
  IF NOT FOUND THEN
    RETURN;
  END IF;
  INSERT INTO {p}_tally AS t VALUES (pg_backend_pid() % 64, new_size, moment + ttl)
    ON CONFLICT (slot) DO UPDATE SET bytes = t.bytes + new_size, expires = greatest(t.expires, excluded.expires);
  IF oldest <> '' THEN
    -- The retention may have been shortened. The minute leaves alone what a later call has just set.
    UPDATE {p}_tally SET expires = moment + ttl
      WHERE slot IN (SELECT slot FROM {p}_tally WHERE expires > moment + ttl + 60000 FOR UPDATE SKIP LOCKED);
    DELETE FROM {p}_failures
      WHERE id = ANY (ARRAY(SELECT id FROM {p}_failures WHERE id < oldest ORDER BY id LIMIT batch FOR UPDATE SKIP LOCKED));
  END IF;
  SELECT sum(bytes) - budget INTO excess FROM {p}_tally;
  FOR i IN 1 .. batch LOOP
    EXIT WHEN excess <= 0;
    DELETE FROM {p}_failures WHERE id = (SELECT id FROM {p}_failures ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING size INTO freed;
    EXIT WHEN NOT FOUND;
    excess := excess - freed;
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION {p}_put_job(new_queue text, new_id text, new_due bigint, new_data bytea, ttl bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  moment bigint := {now};
BEGIN
  PERFORM FROM {p}_queues WHERE name = new_queue AND expires <= moment FOR UPDATE;
  IF FOUND THEN
    DELETE FROM {p}_jobs WHERE queue = new_queue;
  END IF;
  INSERT INTO {p}_queues AS q VALUES (new_queue, moment + ttl) ON CONFLICT (name) DO UPDATE SET expires = greatest(q.expires, excluded.expires);
  INSERT INTO {p}_jobs VALUES (new_queue, new_id, new_due, new_data) ON CONFLICT (queue, id) DO UPDATE SET due = new_due, data = new_data;
  -- A job may be a revocation that a host has yet to hear of.
  IF current_setting('synchronous_commit') = 'off' THEN
    SET LOCAL synchronous_commit = on;
  END IF;
END $$;

-- Deletes about a batch of expired rows of each kind, and returns whether more may be left.
CREATE OR REPLACE FUNCTION {p}_sweep(batch integer) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  moment bigint := {now};
  most   bigint := 0;
  gone   bigint;
  b      {p}_buckets;
  lapsed text;
BEGIN
  WHILE most < batch LOOP
    SELECT * INTO b FROM {p}_buckets WHERE due <= moment ORDER BY due LIMIT 1 FOR UPDATE SKIP LOCKED;
    EXIT WHEN NOT FOUND;
    most := most + 1;
    IF b.expires <= moment THEN
      DELETE FROM {p}_records WHERE bucket = b.name;
      GET DIAGNOSTICS gone = ROW_COUNT;
      most := most + gone;
      b.version := '';
      b.expires := 0;
    END IF;
    IF b.trail_expires <= moment THEN
      DELETE FROM {p}_entries WHERE bucket = b.name;
      GET DIAGNOSTICS gone = ROW_COUNT;
      most := most + gone;
      b.trail_expires := 0;
    END IF;
    IF b.expires = 0 AND b.trail_expires = 0 THEN
      DELETE FROM {p}_buckets WHERE name = b.name;
    ELSE
      UPDATE {p}_buckets SET version = b.version, expires = b.expires, trail_expires = b.trail_expires,
        due = least(nullif(b.expires, 0), nullif(b.trail_expires, 0)) WHERE name = b.name;
    END IF;
  END LOOP;

  FOR lapsed IN SELECT name FROM {p}_queues WHERE expires <= moment LIMIT batch FOR UPDATE SKIP LOCKED LOOP
    DELETE FROM {p}_jobs WHERE queue = lapsed AND id = ANY (ARRAY(SELECT id FROM {p}_jobs WHERE queue = lapsed LIMIT batch));
    GET DIAGNOSTICS gone = ROW_COUNT;
    most := greatest(most, gone);
    EXIT WHEN gone = batch;
    DELETE FROM {p}_queues WHERE name = lapsed;
  END LOOP;

  DELETE FROM {p}_failures WHERE id = ANY (ARRAY(
    SELECT id FROM {p}_failures WHERE (SELECT max(expires) FROM {p}_tally) <= moment LIMIT batch FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS gone = ROW_COUNT;
  most := greatest(most, gone);

  DELETE FROM {p}_notes WHERE sequence = ANY (ARRAY(
    SELECT sequence FROM {p}_notes WHERE expires <= moment ORDER BY sequence LIMIT batch FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS gone = ROW_COUNT;
  DELETE FROM {p}_leases WHERE follower IN (SELECT follower FROM {p}_leases WHERE expires <= moment FOR UPDATE SKIP LOCKED);
  RETURN greatest(most, gone) >= batch;
END $$;
