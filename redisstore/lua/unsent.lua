-- KEYS: the feed's unsent notes. ARGV: notes.
-- Each is due 15 to 25 seconds from now, when its change is long stored or lost.
-- Those of ten seconds are due together, so followers are seldom woken for them.
local now = milliseconds()
local due = string.format('%d', now - now % 10000 + 25000)
call('ZREMRANGEBYSCORE', KEYS[1], '-inf', string.format('%d', now - 60000)) -- nobody follows
evenIfFull(KEYS[1], 'ZREM')
for _, note in ipairs(ARGV) do call('ZADD', KEYS[1], due, due .. ':' .. note) end
call('PEXPIRE', KEYS[1], '90000')
return {}
