-- KEYS: records; for a change to the trail also entries and order, the erased rows if it erases, and outside a Cluster the index's shard.
-- With a note, the feed's unsent notes come last.
-- ARGV: version, next, TTL, urgent, erase, oldest ID, trail TTL, most entries, bucket, then triples:
-- ('expect', name, start), ('delete', name, ''), ('put', name, data) or ('append', ID, tags and data), and last ('note', '', note).
-- Returns {applied, the rows that the index must have, the rows that it must not}.
local urgent, erase, oldestID, trailTTL, bucket = ARGV[4] == '1', ARGV[5] == '1', ARGV[6], ARGV[7], ARGV[9]
local note = ARGV[#ARGV - 2] == 'note' and ARGV[#ARGV]
local records, entries, order, fourth, fifth = unpack(KEYS, 1, note and #KEYS - 1 or #KEYS)
local erased, shard = nil, fourth
if erase then erased, shard = fourth, fifth end

local function row(id, value)
  return id .. string.sub(value, 1, 16) .. bucket
end

local version = call('HGET', records, '_') or ''
local expects = ARGV[10] == 'expect'
local admitted = version ~= ARGV[2] and (expects or version == ARGV[1])
local fields, appended = {'_', ARGV[2]}, {}
for i = 10, #ARGV, 3 do
  local op, name, data = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  if op == 'expect' then
    local held = call('HGET', records, name) or ''
    admitted = admitted and string.sub(held, 1, math.max(#data, 1)) == data
  elseif op == 'put' then
    fields[#fields + 1] = name
    fields[#fields + 1] = data
  elseif op == 'append' then
    appended[#appended + 1] = i + 1
  end
end

local added, dropped = {}, {}
if not admitted then
  -- It may be a repeat. An urgent one writes, so that a WAIT behind it has something to wait for.
  if urgent and version ~= '' then call('PEXPIRE', records, string.format('%d', math.max(call('PTTL', records), 1))) end
  for _, i in ipairs(appended) do
    local value = not shard and call('HGET', entries, ARGV[i])
    if value then added[#added + 1] = row(ARGV[i], value) end
  end
  return {version == ARGV[2] and 1 or 0, added, erase and call('ZRANGE', erased, '0', '-1') or dropped}
end

if urgent then evenIfFull(records, 'HDEL') end
if note then postpone(KEYS[#KEYS], note) end
for i = 1, #fields, 1000 do call('HSET', records, unpack(fields, i, math.min(i + 999, #fields))) end
if expects then lengthen(records, ARGV[3]) else call('PEXPIRE', records, ARGV[3]) end
for i = 10, #ARGV, 3 do
  if ARGV[i] == 'delete' then call('HDEL', records, ARGV[i + 1]) end
end
if not entries then return {1} end

local gone = {}
local function drop(ids)
  for _, id in ipairs(ids) do
    local value = call('HGET', entries, id)
    if value and #value >= 16 then dropped[#dropped + 1] = row(id, value) end
    gone[id] = true
    call('HDEL', entries, id)
    call('ZREM', order, id)
  end
end

if erase then
  drop(call('ZRANGE', order, '0', '-1'))
  call('DEL', entries)
  for _, one in ipairs(dropped) do call('ZADD', erased, '0', one) end
  call('PEXPIRE', erased, '604800000')
  dropped, gone = call('ZRANGE', erased, '0', '-1'), {}
end

if #appended > 0 then
  local fresh = {}
  for _, i in ipairs(appended) do
    if call('HSETNX', entries, ARGV[i], ARGV[i + 1]) == 1 then fresh[#fresh + 1] = i end
    call('ZADD', order, '0', ARGV[i])
  end
  drop(call('ZRANGEBYLEX', order, '-', '(' .. oldestID))
  local over = call('ZCARD', order) - tonumber(ARGV[8])
  if over > 0 then drop(call('ZRANGE', order, '0', tostring(over - 1))) end
  for _, i in ipairs(fresh) do
    if not gone[ARGV[i]] then added[#added + 1] = row(ARGV[i], ARGV[i + 1]) end
  end
  keep(entries, trailTTL, oldestID)
  keep(order, trailTTL, oldestID)
end
if shard then update(shard, added, dropped, oldestID, trailTTL) end
return {1, added, dropped}
