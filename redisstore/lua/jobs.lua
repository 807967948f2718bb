-- KEYS: jobs, order.
-- ARGV: 'put', ID, due, data, TTL; or 'delete', ID; or 'list', due, limit.
local jobs, order = KEYS[1], KEYS[2]

if ARGV[1] == 'put' then
  evenIfFull(jobs, 'HDEL') -- most jobs are part of a revocation
  call('HSET', jobs, ARGV[2], ARGV[4])
  call('ZADD', order, ARGV[3], ARGV[2])
  call('PEXPIRE', jobs, ARGV[5])
  call('PEXPIRE', order, ARGV[5])
  return {}
elseif ARGV[1] == 'delete' then
  call('HDEL', jobs, ARGV[2])
  call('ZREM', order, ARGV[2])
  return {}
end

-- Returns the total, then each job's ID, due time and data.
local reply = {tostring(call('ZCARD', order))}
if ARGV[3] ~= '0' then
  local due = call('ZRANGEBYSCORE', order, '-inf', ARGV[2], 'WITHSCORES', 'LIMIT', 0, ARGV[3])
  for i = 1, #due, 2 do
    reply[#reply + 1] = due[i]
    reply[#reply + 1] = due[i + 1]
    reply[#reply + 1] = call('HGET', jobs, due[i]) or ''
  end
end
return reply
