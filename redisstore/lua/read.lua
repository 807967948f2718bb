-- Comes before every script that only reads. They are scripts because a client
-- may send a plain read to a replica or to its own cache.

-- A key of the wrong type reads as empty, and the next write replaces it.
local function read(command, ...)
  local reply = redis.pcall(command, ...)
  if not reply.err then return reply end
  return wrongType(reply) and {} or raise(reply, command)
end

