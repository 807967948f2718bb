-- KEYS: a node's witness. ARGV: 'mark' and a new value; or 'look' and whether INFO is forbidden.
-- A look returns what changes when the node takes an end without a note, or may have lost data.
if ARGV[1] == 'mark' then
  evenIfFull(KEYS[1], 'HDEL')
  call('HSET', KEYS[1], 'mark', ARGV[2])
  return {call('PEXPIRE', KEYS[1], '300000')}
end
local info = ARGV[2] == '0' and redis.pcall('INFO', 'replication')
return {call('HGET', KEYS[1], 'mark') or '', type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or ''}
