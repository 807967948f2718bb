-- KEYS: the feed's unsent notes. ARGV: notes.
evenIfFull(KEYS[1], 'ZREM')
for _, note in ipairs(ARGV) do postpone(KEYS[1], note) end
return {}
