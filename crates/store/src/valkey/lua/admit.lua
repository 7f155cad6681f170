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

-- The other keys are the logs of each request's subjects in turn: a prefix, then the subject.
local logs, subjects, prefix_length = {}, {}, am.number()
for index = 1, #KEYS - 1 do
  logs[index] = am.key()
  subjects[index] = string.sub(logs[index], prefix_length + 1)
end
local hold_ends = am.call_for_all('ZMSCORE', holds, subjects)
-- By subject, as one may come again in this call.
local newly_held = {}
local lengths = {}

-- Counts the request, and says whether that was one too many. Counting first spares most
-- requests every other look at the log.
local function overflows(log)
  local length = redis.call('LPUSH', log, now_text)
  for index = 1, #limits do
    local limit = limits[index]
    local oldest = length > limit.requests and redis.call('LINDEX', log, limit.requests)
    if oldest and tonumber(oldest) > now - limit.micros then
      return true, length
    end
  end
  return false, length
end

local function hold(subject, log)
  newly_held[subject] = now + hold_millis * 1000
  redis.call('DEL', log)
  redis.call('ZADD', holds, am.integer_text(newly_held[subject]), subject)
  am.remove_up_to(holds, now_text)
  redis.call('ZREMRANGEBYRANK', holds, 0, -max_holds - 1)
  am.outlive(holds, hold_millis + 1)
end

local function decide(first, last)
  local held_until = now
  for index = first, last do
    local hold_end = newly_held[subjects[index]] or hold_ends[index]
    if hold_end then
      held_until = math.max(held_until, tonumber(hold_end))
    end
  end
  if held_until > now then
    return held_until - now
  end

  local decision = ADMITTED
  for index = first, last do
    local is_over
    is_over, lengths[index] = overflows(logs[index])
    if is_over then
      decision = OVER
      hold(subjects[index], logs[index])
    end
  end
  for index = first, last do
    if decision == OVER then
      redis.call('LPOP', logs[index])
    else
      redis.call('PEXPIRE', logs[index], log_lifetime)
      if lengths[index] > log_length then
        redis.call('LTRIM', logs[index], 0, log_length - 1)
      end
    end
  end
  return decision
end

local reply, last = {}, 0
for index = 1, am.number() do
  local first = last + 1
  last = last + am.number()
  reply[index] = decide(first, last)
end
return reply
