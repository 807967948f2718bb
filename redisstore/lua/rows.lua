-- Comes before every script that writes entries.

local function lengthen(key, ttl)
  if call('PEXPIRE', key, ttl, 'GT') == 0 then call('PEXPIRE', key, ttl, 'NX') end
end

-- Whoever names no oldest ID does not know the retention, and shortens nothing.
local function keep(key, ttl, oldestID)
  if oldestID == '\0\0\0\0\0\0\0\0\0\0\0\0' then lengthen(key, ttl) else call('PEXPIRE', key, ttl) end
end

-- A row is an entry's ID (12 bytes), its IP tag (8), its identity tag (8) and its
-- bucket. An index is a sorted set with up to three members for each row.
local noTag = '\0\0\0\0\0\0\0\0'

local function members(row)
  local id, ip, identity = string.sub(row, 1, 12), string.sub(row, 13, 20), string.sub(row, 21, 28)
  local bucket, all = string.sub(row, 29), {'a' .. row}
  if ip ~= noTag then all[#all + 1] = 'p' .. ip .. id .. bucket end
  if identity ~= noTag then all[#all + 1] = 'i' .. identity .. id .. bucket end
  return all
end

local function index(key, row)
  local args = {}
  for i, member in ipairs(members(row)) do
    args[2 * i - 1], args[2 * i] = '0', member
  end
  call('ZADD', key, unpack(args))
end

local function unindex(key, row)
  call('ZREM', key, unpack(members(row)))
end

-- Returns the oldest rows before a bound, few enough not to hold Redis up.
local function oldest(key, bound, count)
  local rows = call('ZRANGEBYLEX', key, '[a', bound, 'LIMIT', '0', count)
  for i, member in ipairs(rows) do
    rows[i] = string.sub(member, 2)
  end
  return rows
end

local function update(key, added, dropped, oldestID, ttl)
  for _, row in ipairs(dropped) do unindex(key, row) end
  for _, row in ipairs(added) do index(key, row) end
  for _, row in ipairs(oldest(key, '(a' .. oldestID, '64')) do unindex(key, row) end
  if #added > 0 then keep(key, ttl, oldestID) end
end

-- An update's arguments are 'update' or 'erase', oldest ID, TTL, how many rows to add, those rows, then rows to remove.
local function rowsOfUpdate()
  local added, dropped = {}, {}
  for i = 5, #ARGV do
    table.insert(i < 5 + tonumber(ARGV[4]) and added or dropped, ARGV[i])
  end
  return added, dropped
end

