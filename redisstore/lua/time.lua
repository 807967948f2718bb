-- Returns seconds and microseconds.
local time = call('TIME')
return {tonumber(time[1]), tonumber(time[2])}
