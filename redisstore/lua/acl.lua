-- ARGV: a key, then commands with their arguments, in which K stands for it.
-- Returns the names of those that this user may not run.
local forbidden = {}
for i = 2, #ARGV do
  local words = {}
  for word in string.gmatch(ARGV[i], '%S+') do words[#words + 1] = word == 'K' and ARGV[1] or word end
  if not redis.acl_check_cmd(unpack(words)) then forbidden[#forbidden + 1] = words[1] end
end
return forbidden
