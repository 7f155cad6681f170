-- For each document: its key, rank and value.
local collection = am.collection()
local min, max, descending, limit = am.argument(), am.argument(), am.flag(), am.number()

-- Expired documents stay until the next write, so the page allows for all of them.
local page = limit + redis.call('ZCOUNT', collection.expiries, '-inf', am.now)
local found
if descending then
  found = redis.call('ZREVRANGEBYSCORE', collection.ranks, max, min, 'WITHSCORES', 'LIMIT', 0, page)
else
  found = redis.call('ZRANGEBYSCORE', collection.ranks, min, max, 'WITHSCORES', 'LIMIT', 0, page)
end

local keys, reply = {}, {}
for index = 1, #found / 2 do
  keys[index] = found[index * 2 - 1]
end
for index, value in ipairs(am.live_values(collection, keys)) do
  local length = #reply
  if value and length < limit * 3 then
    reply[length + 1], reply[length + 2] = keys[index], tonumber(found[index * 2])
    reply[length + 3] = value
  end
end
return reply
