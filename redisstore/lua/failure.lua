-- KEYS: entries, index.
-- ARGV: 'add', ID, tags and data, oldest ID, TTL, budget; or 'erase', range start, range end.
-- The field 'size' of entries is the sum of core.Entry.Size.
local entries, key = KEYS[1], KEYS[2]

local function size(length)
  return math.floor((length - 16) * 5 / 4) + 640
end

local function remove(row)
  local id = string.sub(row, 1, 12)
  local length = call('HSTRLEN', entries, id)
  unindex(key, row)
  call('HDEL', entries, id)
  return call('HINCRBY', entries, 'size', length > 0 and -size(length) or 0)
end

if ARGV[1] == 'erase' then
  local found = call('ZRANGEBYLEX', key, ARGV[2], ARGV[3], 'LIMIT', 0, 500)
  for _, member in ipairs(found) do
    local id = string.sub(member, 10, 21)
    local row = call('ZRANGEBYLEX', key, '[a' .. id, '+', 'LIMIT', 0, 1)[1]
    call('ZREM', key, member)
    if row and string.sub(row, 2, 13) == id then remove(string.sub(row, 2)) end
  end
  if #found > 0 and call('EXISTS', key) == 0 then call('DEL', entries) end
  return #found
end

-- If eviction or damage took one of the two keys, the other is of no use.
call('HGET', entries, 'size')
call('ZCARD', key)
if call('EXISTS', entries, key) == 1 then call('UNLINK', entries, key) end
if call('HSETNX', entries, ARGV[2], ARGV[3]) == 0 then return 0 end
index(key, ARGV[2] .. string.sub(ARGV[3], 1, 16))
local total = call('HINCRBY', entries, 'size', size(#ARGV[3]))

for _, row in ipairs(oldest(key, '(a' .. ARGV[4], 64)) do total = remove(row) end
for _ = 1, 64 do
  local row = total > tonumber(ARGV[6]) and oldest(key, '(b', 1)[1]
  if not row then break end
  total = remove(row)
end
keep(entries, ARGV[5], ARGV[4])
keep(key, ARGV[5], ARGV[4])
return 1
