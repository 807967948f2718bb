-- KEYS: shards of an index, or a bucket's order. ARGV: upper bound, lower bound, limit for each.
local all = {}
for i, key in ipairs(KEYS) do all[i] = read('ZREVRANGEBYLEX', key, ARGV[1], ARGV[2], 'LIMIT', '0', ARGV[3]) end
return all
