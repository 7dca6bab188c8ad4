-- Offsets count from 0 in the plain frame, which has no stuffing. Negative ones count from its end.
local at = {{ lua(layout.at) }}
local header, trailer, overhead = {{ layout.header }}, {{ layout.trailer }}, {{ layout.overhead }}
local start, end_mark, end_at = {{ lua(layout.start) }}, {{ lua(layout.end) }}, {{ envelope.end_at }}

local function slice(text, from, to) return text:sub(from + 1, math.max(0, to)) end

local function number(text, from, size, is_high_first)
  local value = 0
  for i = 1, size do value = value * 256 + text:byte(from + (is_high_first and i or size + 1 - i)) end
  return value
end

local function is_among(text, values)
  for i = 1, #text do
    if not values:find(text:sub(i, i), 1, true) then return false end
  end
  return #text > 0
end

local function has_start(text)
  for i, values in ipairs(start) do
    if not is_among(text:sub(i, i), values) then return false end
  end
  return true
end

{% if envelope.stuffing %}
local escape, codes = {{ layout.escape }}, {{ lua(layout.codes) }}
local meanings = {{ lua(envelope.stuffing.meanings) }}
local marks = {{ lua(envelope.stuffing.marks) }}

local function stuff(text)
  return (text:gsub(".", function(char)
    local code = codes[char:byte()]
    return code and string.char(escape, code)
  end))
end

-- The plain form of the longest stretch that is properly stuffed, and where that stops.
local function unstuff(text, from, to)
  local chars = {}
  while from < to do
    local byte, size = text:byte(from + 1), 1
    if byte == escape then
      byte, size = from + 1 < to and meanings[text:byte(from + 2)], 2
    elseif is_among(string.char(byte), marks) then
      break
    end
    if not byte then break end
    chars[#chars + 1], from = string.char(byte), from + size
  end
  return table.concat(chars), from
end

local function plain_form(frame)
{% if layout.shares_mark %}
  if frame:byte(1) ~= end_mark:byte(1) then frame = end_mark .. frame end
{% endif %}
  if not has_start(frame) then return nil end
  if #start == 1 and frame:sub(1, 2) == string.char(escape, escape) then return nil end
{% if layout.stuffs_after_end %}
  local body, mark = unstuff(frame, #start, #frame)
  local rest, stop = unstuff(frame, mark + #end_mark, #frame)
  if stop ~= #frame or #rest + #end_mark ~= -end_at then return nil end
  return slice(frame, 0, #start) .. body .. slice(frame, mark, mark + #end_mark) .. rest
{% else %}
  local body, mark = unstuff(frame, #start, #frame + end_at)
  if mark ~= #frame + end_at then return nil end
  return slice(frame, 0, #start) .. body .. slice(frame, mark, #frame)
{% endif %}
end
{% else %}
local function plain_form(frame) return has_start(frame) and frame or nil end
{% endif %}

{% if layout.length_size %}
-- The length, and the flags that share its bytes.
local function read_length(plain)
  local field = number(plain, at.length, {{ layout.length_size }}, {{ lua(layout.is_length_high_first) }})
  local length = masked(field, {{ layout.length_mask }})
  return floor(length / {{ 2 ** layout.length_shift }}), field - length
end

{% endif %}
local blank, constants = {{ lua(layout.blank) }}, {{ lua(layout.constants) }}

local function has_shape(plain)
  local size, smallest = #plain, {{ envelope.smallest }}
  if size ~= smallest and (size < overhead or size - overhead > {{ layout.most_data }}) then return false end
  for _, offset in ipairs(constants) do
    local i = offset < 0 and offset or offset + 1
    if plain:byte(i) ~= blank:byte(i) then return false end
  end
{% if layout.length_size %}
  local data = read_length(plain) - ({{ layout.length_extra }})
  return data >= 0 and size == (data > 0 and overhead + data or smallest)
{% else %}
  return true
{% endif %}
end

{% if layout.check %}
local function covered(plain)
  local stop = #plain + math.min(at.check, end_at)
{% if layout.checks_stuffed %}
  local body = math.max(check.first, #start)
  local text = slice(plain, check.first, body) .. stuff(slice(plain, body, stop))
{% else %}
  local text = slice(plain, check.first, stop)
{% endif %}
{% if envelope.end_at < envelope.check_at %}
  text = text .. slice(plain, stop + #end_mark - {{ layout.end_bytes_checked }}, #plain + at.check)
{% endif %}
  return text
end
{% endif %}
