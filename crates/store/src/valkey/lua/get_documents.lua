-- For each key: its value and rank, or a nil.
local collection = am.collection()
local reply = {}
for index, value in ipairs(am.live_values(collection, ARGV)) do
  table.insert(reply, value)
  if value then
    table.insert(reply, tonumber(redis.call('ZSCORE', collection.ranks, ARGV[index])))
  end
end
return reply
