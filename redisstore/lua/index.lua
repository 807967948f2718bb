-- KEYS: shards of the index, or for 'done', a bucket's erased rows.
-- ARGV: 'done'; or the arguments of an update.
if ARGV[1] == 'done' then return {call('DEL', KEYS[1])} end

local added, dropped = rowsOfUpdate()
evenIfFull(KEYS[1], 'ZREM') -- the entries are stored already
for _, key in ipairs(KEYS) do update(key, added, dropped, ARGV[2], ARGV[3]) end
return {}
