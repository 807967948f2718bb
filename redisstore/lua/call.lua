-- Comes before every script.

local function failed(reply)
  return type(reply) == 'table' and reply.err
end

local function forbidden(reply)
  return failed(reply) and (string.find(reply.err, 'NOPERM', 1, true) or string.find(reply.err, 'user executing the script', 1, true))
end

local function wrongType(reply)
  return failed(reply) and string.find(reply.err, 'WRONGTYPE', 1, true)
end

-- Redis 7.0 does not say which command an ACL has forbidden to a script.
local function raise(reply, command)
  if forbidden(reply) then error(redis.error_reply('NOPERM the ACL forbids ' .. command)) end
  error(redis.error_reply(reply.err))
end

-- A script does not roll back, so a key of the wrong type must not fail it halfway: it is replaced.
local function call(command, ...)
  local reply = redis.pcall(command, ...)
  if type(reply) ~= 'table' or not reply.err then return reply end
  if not wrongType(reply) then raise(reply, command) end
  redis.call('DEL', (...))
  return redis.call(command, ...)
end

-- Redis lets a script that has begun to write go on when memory is full.
local function evenIfFull(key, command)
  call(command, key, '')
end

local function milliseconds()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

