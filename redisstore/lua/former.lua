-- KEYS: the index of format 1, and the count of the members that this script has taken from it.
-- ARGV: 'look', which returns what changes when format 1 writes there; or the
-- arguments of an update, which returns the oldest row that is left.
local key, tally, op, oldestID = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
local before = call('ZCARD', key)
if before == 0 then return {} end
if op == 'look' then return {call('PEXPIRETIME', key), before + (call('HGET', tally, 'taken') or 0)} end

local _, dropped = rowsOfUpdate()
evenIfFull(key, 'ZREM')

-- A write of format 1 that lost its race left rows that no entry leads to. They
-- have the tags of the write that took its place.
local function unindexOrphans(start, bucket)
  for _, other in ipairs(call('ZRANGEBYLEX', key, '[' .. start, '(' .. start .. '\255', 'LIMIT', '0', '10000')) do
    if string.sub(other, 22) == bucket then
      local id = 'a' .. string.sub(other, 10, 21)
      for _, row in ipairs(call('ZRANGEBYLEX', key, '[' .. id, '+', 'LIMIT', '0', '1')) do
        if string.sub(row, 1, 13) == id and string.sub(row, 30) == bucket then unindex(key, string.sub(row, 2)) end
      end
      call('ZREM', key, other)
    end
  end
end

local seen = {}
for _, row in ipairs(op == 'erase' and dropped or {}) do
  for m, member in ipairs(members(row)) do
    local start = string.sub(member, 1, 9)
    if m > 1 and not seen[start] then
      seen[start] = true
      unindexOrphans(start, string.sub(row, 29))
    end
  end
end
update(key, {}, dropped, oldestID)

-- Nothing is added here, so a retention that has grown must lengthen the key's life.
local newest, from = call('ZREVRANGEBYLEX', key, '(b', '[a', 'LIMIT', '0', '1')[1], struct.unpack('>I7', oldestID)
local needed = newest and from > 0 and (struct.unpack('>I7', newest, 2) - from) / 1000 or 0
local ttl, day = call('PTTL', key), 86400000
if ttl > 0 and needed > ttl + day then
  ttl = math.floor(needed)
  call('PEXPIRE', key, string.format('%d', ttl))
end

local taken = before - call('ZCARD', key)
if taken > 0 then call('HINCRBY', tally, 'taken', taken) end
if ttl > 0 then call('PEXPIRE', tally, string.format('%d', ttl)) else call('DEL', tally) end
return oldest(key, '(b', '1')
