-- {{ link.title }}, made by `railbench dissector`. The format is assumed.
local proto = Proto("{% block name %}{% endblock %}", "{{ link.title }}")
local prefix = "{{ self.name() }}."
local f = proto.fields
f.length = ProtoField.uint8(prefix .. "length", "Length")
f.seq = ProtoField.uint8(prefix .. "seq", "Sequence")
f.payload = ProtoField.bytes(prefix .. "payload", "Payload")
f.crc = ProtoField.uint16(prefix .. "crc", "CRC", base.HEX)
f.crc_ok = ProtoField.bool(prefix .. "crc_ok", "CRC is right")
f.junk = ProtoField.bytes(prefix .. "junk", "Bytes outside any frame")
local bad_crc = ProtoExpert.new(prefix .. "bad_crc", "Bad CRC", expert.group.CHECKSUM, expert.severity.ERROR)
proto.experts = { bad_crc }

-- Arithmetic only, because Wireshark's Lua versions share no bit operators.
local function xor(a, b)
  local result, place = 0, 1
  while a > 0 or b > 0 do
    if a % 2 ~= b % 2 then result = result + place end
    a, b, place = math.floor(a / 2), math.floor(b / 2), place * 2
  end
  return result
end

{% if layout.check.reflected %}
local function reflect(value, width)
  local result = 0
  for _ = 1, width do result, value = result * 2 + value % 2, math.floor(value / 2) end
  return result
end
{% else %}
local function reflect(value) return value end
{% endif %}

local steps = {}
for byte = 0, 255 do
  local crc = byte * 256
  for _ = 1, 8 do crc = crc >= 32768 and xor(crc * 2 - 65536, {{ layout.check.polynomial }}) or crc * 2 end
  steps[byte] = crc
end

local function checksum(text)
  local crc = {{ layout.check.initial }}
  for i = 1, #text do
    crc = xor(crc % 256 * 256, steps[xor(math.floor(crc / 256), reflect(text:byte(i), 8))])
  end
  return xor(reflect(crc, 16), {{ layout.check.final_xor }})
end

{% block body %}{% endblock %}

function proto.dissector(tvb, pinfo, root)
  local size = tvb:len()
  local tree = root:add(proto, tvb())
  pinfo.cols.protocol = "{{ self.name() | upper }}"
  if size < {{ layout.header + 3 }} or tvb(0, 1):uint() ~= {{ layout.start[0][0] }} or tvb(size - 1, 1):uint() ~= {{ layout.end[0] }}
    or tvb({{ layout.at["length"] }}, 1):uint() + {{ layout.overhead - layout.length_extra }} ~= size then
    if size > 0 then tree:add(f.junk, tvb()) end
    pinfo.cols.info = size .. " bytes outside any frame"
    return
  end
  tree:add(f.length, tvb({{ layout.at["length"] }}, 1))
  local payload = size > {{ layout.header + 3 }} and tvb({{ layout.header }}, size - {{ layout.header + 3 }}) or nil
  local summary = dissect_fields(tvb, payload, pinfo, tree)
  local sent = tvb(size - 3, 2):{{ "uint" if layout.check.is_high_first else "le_uint" }}()
  local is_right = sent == checksum(tvb:raw({{ layout.check.first }}, size - {{ layout.check.first + 3 }}))
  tree:add(f.crc, tvb(size - 3, 2), sent)
  tree:add(f.crc_ok, tvb(size - 3, 2), is_right):set_generated()
  if not is_right then tree:add_proto_expert_info(bad_crc) end
  pinfo.cols.info = summary .. (is_right and "" or " [bad CRC]")
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER{{ link.link_type - 147 }}, proto)
