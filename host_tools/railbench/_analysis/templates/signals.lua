local messages = {
{% for message in (link.dictionary.by_name.values() if link.dictionary else ()) %}
  { name = {{ lua(message.name) }}, source = {{ lua(message.source or None) }}, frame_type = {{ lua(message.frame_type) }},
    selector_byte = {{ message.selector_byte }}, selector = {{ lua(message.selector) }}, size = {{ lua(message.payload_size) }}, every = {{ message.repeat }}, signals = {
  {% for s in message.signals.values() %}
    { order = {{ s.order }}, name = {{ lua(s.name) }}, byte = {{ s.byte }}, size = {{ s.size }}, stop = {{ s.end }}, every = {{ s.repeat }}, is_big = {{ lua(s.byte_order == "big") }},
      bit = {{ s.bit }}, bits = {{ s.bits }}, is_signed = {{ lua(s.is_signed) }}, scale = {{ lua(s.scale) }}, offset = {{ lua(s.offset) }}, decimals = {{ s.decimals }},
      available = {{ lua(s.available) }}, unit = {{ lua(s.unit and " " + s.unit) }}, names = {{ lua(s.names) }} },
  {% endfor %}
  } },
{% endfor %}
}
local signal_fields = {
{% for name, field in signal_fields.items() %}
  [{{ lua(name) }}] = {{ lua(field) }},
{% endfor %}
}
f.message = ProtoField.string(prefix .. "message", "Message")
for label, each in pairs(signal_fields) do
  if each.kind == "double" then
    each.field = ProtoField.double(prefix .. each.key, label)
  else
    each.field = ProtoField[each.kind](prefix .. each.key, label, base.DEC, each.names)
  end
  f[each.key] = each.field
end

local function bit_of(data, byte, bit) return floor(data:byte(byte + 1) / 2 ^ bit) % 2 end

-- The value and its text. The value is nil if it is marked unavailable.
local function read_signal(s, data, shift)
  if s.available and bit_of(data, s.available[1] + shift, s.available[2]) == 0 then return nil, "n/a" end
  local raw
  for bit = s.bit + s.bits - 1, s.bit, -1 do
    local byte = floor(bit / 8)
    local one = bit_of(data, s.byte + shift + (s.is_big and s.size - 1 - byte or byte), bit % 8)
    raw = raw and raw * 2.0 + one or (s.is_signed and 0 - one or one)
  end
  local value = raw * s.scale + s.offset + 0
  if value % 1 ~= 0 and s.decimals < 90 then value = tonumber(("%." .. math.max(0, s.decimals) .. "f"):format(value)) end
  return value, s.names[raw] or ("%.15g"):format(value) .. s.unit
end

local function matches(message, data, senders, frame_type)
  if message.source and not senders[message.source] then return false end
  if message.frame_type and message.frame_type ~= frame_type then return false end
  if slice(data, message.selector_byte, message.selector_byte + #message.selector) ~= message.selector then return false end
  local more = #data - (message.size or #data)
  return more == 0 or (more > 0 and message.every > 0 and more % message.every == 0)
end

-- Returns the text for the Info column. Of two signals with one name, the later row counts.
local function add_signals(tree, payload, senders, frame_type)
  local data, chosen, signals, words = payload:raw(), {}, {}, {}
  for _, message in ipairs(messages) do
    if matches(message, data, senders, frame_type) then
      tree:add(f.message, payload, message.name):set_generated()
      for _, s in ipairs(message.signals) do
        if not chosen[s.name] or chosen[s.name].order < s.order then chosen[s.name] = s end
      end
    end
  end
  for _, s in pairs(chosen) do signals[#signals + 1] = s end
  table.sort(signals, function(a, b) return a.order < b.order end)
  for _, s in ipairs(signals) do
    for shift = 0, #data - s.stop, s.every > 0 and s.every or #data do
      local value, text = read_signal(s, data, shift)
      local range = payload:range(s.byte + shift, s.size)
      local item = value and tree:add(signal_fields[s.name].field, range, value) or tree:add(range, "")
      item:set_text(s.name .. ": " .. text)
      words[#words + 1] = ", " .. s.name:gsub("_", " ") .. " " .. text
    end
  end
  return table.concat(words)
end
