-- Comes before every script that stores a note in case nobody announces it.

-- It is due 15 to 25 seconds from now, when its change is long stored or lost.
-- Those of ten seconds are due together, so followers are seldom woken for them.
local function postpone(key, note)
  local now = milliseconds()
  local due = string.format('%d', now - now % 10000 + 25000)
  for _, stale in ipairs(call('ZRANGEBYSCORE', key, '-inf', string.format('%d', now - 60000), 'LIMIT', '0', '8')) do
    call('ZREM', key, stale) -- nobody follows
  end
  call('ZADD', key, due, due .. ':' .. note)
  call('PEXPIRE', key, '90000')
end

