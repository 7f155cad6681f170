-- Decides on some requests, one after the other. Each is admitted and counted, unless one of its
-- subjects is held or at a limit. The reply has a number for each: how many microseconds its hold
-- has to run, or one of these.
local ADMITTED, OVER = 0, -1

local holds = am.key()
local has_time, given_time = am.flag(), am.number()
local now = has_time and given_time or am.now_micros
local now_text = am.integer_text(now)
local max_holds, hold_millis = am.number(), am.number()
local log_length, log_lifetime = am.number(), am.integer_text(am.number() + 1)

local limits = {}
for index = 1, am.number() do
  local requests = am.number()
  limits[index] = { requests = requests, micros = am.number() * 1000 }
end

local requests, subjects = {}, {}
for index = 1, am.number() do
  requests[index] = am.list()
  for _, subject in ipairs(requests[index]) do
    subjects[#subjects + 1] = subject
  end
end

local logs, hold_ends = {}, {}
for index, hold_end in ipairs(am.call_for_all('ZMSCORE', holds, subjects)) do
  logs[subjects[index]], hold_ends[subjects[index]] = am.key(), tonumber(hold_end) or 0
end

-- Counts the request, and says whether that was one too many. Counting first spares most
-- requests every other look at the log.
local function overflows(log)
  local length = redis.call('LPUSH', log, now_text)
  for _, limit in ipairs(limits) do
    local oldest = length > limit.requests and redis.call('LINDEX', log, limit.requests)
    if oldest and tonumber(oldest) > now - limit.micros then
      return true, length
    end
  end
  return false, length
end

local function hold(subject)
  hold_ends[subject] = now + hold_millis * 1000
  redis.call('DEL', logs[subject])
  redis.call('ZADD', holds, am.integer_text(hold_ends[subject]), subject)
  am.remove_up_to(holds, now_text)
  redis.call('ZREMRANGEBYRANK', holds, 0, -max_holds - 1)
  am.outlive(holds, hold_millis + 1)
end

local function decide(request)
  local held_until = now
  for _, subject in ipairs(request) do
    held_until = math.max(held_until, hold_ends[subject])
  end
  if held_until > now then
    return held_until - now
  end

  local lengths, decision = {}, ADMITTED
  for index, subject in ipairs(request) do
    local is_over
    is_over, lengths[index] = overflows(logs[subject])
    if is_over then
      decision = OVER
      hold(subject)
    end
  end
  for index, subject in ipairs(request) do
    if decision == OVER then
      redis.call('LPOP', logs[subject])
    else
      redis.call('PEXPIRE', logs[subject], log_lifetime)
      if lengths[index] > log_length then
        redis.call('LTRIM', logs[subject], 0, log_length - 1)
      end
    end
  end
  return decision
end

local reply = {}
for index, request in ipairs(requests) do
  reply[index] = decide(request)
end
return reply
