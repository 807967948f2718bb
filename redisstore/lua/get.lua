-- KEYS: records. ARGV: one record's name, or nothing for all records of every key.
if ARGV[1] then
  return read('HMGET', KEYS[1], ARGV[1])
end
local all = {}
for i, key in ipairs(KEYS) do all[i] = read('HGETALL', key) end
return all
