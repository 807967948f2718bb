-- KEYS: a shard of the index, or for 'done', a bucket's erased rows.
-- ARGV: 'expiry'; or 'done'; or 'update' or 'erase', oldest ID, TTL, how many rows to add, those rows, then rows to remove.
-- The last two return the oldest row that is left.
local key, op = KEYS[1], ARGV[1]
if op == 'expiry' then return {call('PEXPIRETIME', key)} end
if op == 'done' then return {call('DEL', key)} end

local adds = tonumber(ARGV[4])
local added, dropped = {}, {}
for i = 5, #ARGV do
  table.insert(i < 5 + adds and added or dropped, ARGV[i])
end

evenIfFull(key, 'ZREM') -- the entries are stored already

-- A write of format 1 that lost its race left rows that no entry leads to. They
-- have the tags of the write that took its place.
if op == 'erase' then
  local seen = {}
  for n = 1, #dropped do
    local bucket = string.sub(dropped[n], 29)
    for m, member in ipairs(members(dropped[n])) do
      local start = string.sub(member, 1, 9)
      if m > 1 and not seen[start] then
        seen[start] = true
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
    end
  end
end

update(key, added, dropped, ARGV[2], ARGV[3])
return oldest(key, '(b', '1')
