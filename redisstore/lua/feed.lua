-- KEYS: state, log, unsent notes. ARGV: the operation, the lease in milliseconds, a
-- random name for a new epoch, whether INFO is forbidden, then the operation's own.
--
-- state is one hash, so that it is lost whole or not at all. Beside epoch,
-- server, replicas, settled and head it has 'f' .. follower = 'position:expiry' for each lease.
local state, log, unsent, op, lease = KEYS[1], KEYS[2], KEYS[3], ARGV[1], tonumber(ARGV[2])
local now = milliseconds()
local week, longestLease = '604800000', 2000

-- Returns how long the followers before this position may still trust their caches.
local function lag(position, prune)
  local longest, fields = 0, call('HGETALL', state)
  for i = 1, #fields, 2 do
    local at, expiry = string.match(fields[i + 1], '^(%d+):(%d+)$')
    if at and tonumber(expiry) <= now then
      if prune then call('HDEL', state, fields[i]) end
    elseif at and tonumber(at) < position then
      longest = math.max(longest, tonumber(expiry) - now)
    end
  end
  return math.min(longest, longestLease) -- it is more only if the clock was set back
end

local epoch, server, replicas, settled, head =
  unpack(call('HMGET', state, 'epoch', 'server', 'replicas', 'settled', 'head'))
head, settled = tonumber(head), tonumber(settled)

if op == 'passed' then -- epoch, position
  local position = tonumber(ARGV[6])
  return {epoch == ARGV[5] and head >= position and lag(position) == 0 and 1 or 0}
end

evenIfFull(state, 'HDEL')

-- A restart or a failover changes the replication ID, and may have lost leases
-- that their holders still trust. Those run out by the time called settled.
local info = ARGV[4] == '0' and redis.pcall('INFO', 'replication')
local sight = forbidden(info) and 'forbidden' or 'unknown'
info = type(info) == 'string' and info or ''
local id, attached = string.match(info, 'master_replid:(%x+)') or '', string.match(info, 'connected_slaves:(%d+)') or '0'
if not (epoch and head and settled) or id ~= '' and id ~= server then
  epoch, settled, head = ARGV[3], now + lease, 0
  call('DEL', state, log)
  call('HSET', state, 'epoch', epoch, 'server', id, 'replicas', attached, 'settled', string.format('%d', settled), 'head', '0')
  call('PEXPIRE', state, week)
elseif id ~= '' and attached ~= replicas then
  -- A new replica may be the old primary, which gave leases until it was demoted.
  settled = now + lease
  call('HSET', state, 'replicas', attached, 'settled', string.format('%d', settled))
end

local function append(note)
  head = call('HINCRBY', state, 'head', '1')
  local added = redis.pcall('XADD', log, 'MAXLEN', '~', '10000', string.format('%d-0', head), 'n', note)
  if forbidden(added) then raise(added, 'XADD') end
  if failed(added) then call('DEL', log) end -- damaged; followers see the gap
  call('PEXPIRE', log, '60000')
end

if op == 'follow' then -- follower, epoch, position
  local position = ARGV[6] == epoch and tonumber(ARGV[7]) <= head and ARGV[7] or '0'
  if call('HSET', state, 'f' .. ARGV[5], position .. ':' .. string.format('%d', now + lease)) == 1 then
    lag(0, true)
  end
  for _, member in ipairs(call('ZRANGEBYSCORE', unsent, '-inf', string.format('%d', now), 'LIMIT', '0', '200')) do
    append(string.sub(member, string.find(member, ':', 1, true) + 1))
    call('ZREM', unsent, member)
  end
  call('PEXPIRE', state, week)
  return {epoch, head, id ~= '' and 'known' or sight}
end

-- 'announce' a note, or 'release' a follower with an empty note that wakes it.
if op == 'announce' then
  append(ARGV[5])
elseif call('HDEL', state, 'f' .. ARGV[5]) == 1 then
  append('')
end
call('PEXPIRE', state, week)
return {epoch, head, math.min(math.max(settled - now, 0), lease), lag(head, true)}
