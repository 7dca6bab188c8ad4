-- {{ link.title }}, made by `railbench dissector`. The format is assumed.
local name, title = "{% block name %}{% endblock %}", {{ lua(link.title) }}
local proto = Proto(name, title)
local prefix = name .. "."
local f = proto.fields
f.length = ProtoField.uint16(prefix .. "length", "Length")
f.flags = ProtoField.uint16(prefix .. "flags", "Flags beside the length", base.HEX)
f.payload = ProtoField.bytes(prefix .. "payload", "Payload")
f.unstuffed = ProtoField.bytes(prefix .. "unstuffed", "Without stuffing")
f.crc = ProtoField.uint{{ layout.check.bits if layout.check else 16 }}(prefix .. "crc", "Check", base.HEX)
f.header_crc = ProtoField.uint{{ layout.header_check.bits if layout.header_check else 8 }}(prefix .. "header_crc", "Header check", base.HEX)
f.crc_ok = ProtoField.bool(prefix .. "crc_ok", "Checks are right")
f.junk = ProtoField.bytes(prefix .. "junk", "Bytes outside any frame")
f.fill = ProtoField.bytes(prefix .. "fill", "Fill between frames")
local bad_crc = ProtoExpert.new(prefix .. "bad_crc", "Bad CRC", expert.group.CHECKSUM, expert.severity.ERROR)
proto.experts = { bad_crc }

{% include "checks.lua" %}

{% include "framing.lua" %}

local types, nodes
{# Defines dissect_fields(frame, pinfo), which returns the type and any details for the Info column. #}
{% block body %}{% endblock %}

-- `types` and `nodes` name the codes, where the link has names for them.
local header_fields = {
  seq = ProtoField.uint8(prefix .. "seq", "Sequence"),
  type = ProtoField.uint8(prefix .. "type", "Type", base.HEX, types),
  dst = ProtoField.uint8(prefix .. "dst", "Destination", base.HEX, nodes),
  src = ProtoField.uint8(prefix .. "src", "Source", base.HEX, nodes),
}
for key, field in pairs(header_fields) do f[key] = field end

local function add_check(tree, field, settings, tvb, plain, from, text)
  local sent, right = number(plain, from, settings.size, settings.is_high_first), settings.over(text)
  local item = tree:add(field, tvb(from, settings.size), sent)
  if sent ~= right then item:append_text((" [should be 0x%0" .. 2 * settings.size .. "x]"):format(right)) end
  return sent == right
end

local function add_unframed(tvb, bytes, tree)
  if #bytes == 0 then return "gap in the recording" end
  local is_fill = is_among(bytes, {{ lua(layout.fill) }})
  tree:add(is_fill and f.fill or f.junk, tvb())
  return #bytes .. (is_fill and " bytes of fill" or " bytes outside any frame")
end

function proto.dissector(tvb, pinfo, root)
  local tree, bytes = root:add(proto, tvb()), tvb:len() > 0 and tvb:raw() or ""
  pinfo.cols.protocol = name:upper()
  local plain = #bytes > 0 and not is_among(bytes, {{ lua(layout.fill if layout.end else "") }}) and plain_form(bytes)
  if not plain or not has_shape(plain) then
    pinfo.cols.info = add_unframed(tvb, bytes, tree)
    return
  end
  if plain ~= bytes then
    tvb = ByteArray.new(plain, true):tvb("Without stuffing")
    tree:add(f.unstuffed, tvb()):set_generated()
  end

  local is_right, is_checked = true, false
{% if layout.header_check %}
  is_checked = true
  is_right = add_check(tree, f.header_crc, header_check, tvb, plain, at.header_check, slice(plain, header_check.first, at.header_check))
{% endif %}
{% if layout.length_size %}
  local length, flags = read_length(plain)
  tree:add(f.length, tvb(at.length, {{ layout.length_size }}), length)
  {% if layout.length_mask != 256 ** layout.length_size - 1 %}
  tree:add(f.flags, tvb(at.length, {{ layout.length_size }}), flags)
  {% endif %}
{% endif %}
  local frame = {}
  for _, key in ipairs({ "seq", "type", "dst", "src" }) do
    if at[key] then
      frame[key] = plain:byte(at[key] + 1)
      tree:add(header_fields[key], tvb(at[key], 1))
    end
  end
  if #plain > overhead then
    frame.payload = tvb(header, #plain - overhead)
    frame.branch = tree:add(f.payload, frame.payload)
  end
{% if layout.check %}
  if #plain >= overhead then
    is_checked = true
    is_right = add_check(tree, f.crc, check, tvb, plain, #plain + at.check, covered(plain)) and is_right
  end
{% endif %}
  if is_checked then tree:add(f.crc_ok, tvb(), is_right):set_generated() end
  if not is_right then tree:add_proto_expert_info(bad_crc) end
  frame.is_right = is_right
  local kind, details = dissect_fields(frame, pinfo)
  pinfo.cols.info = kind .. (frame.seq and " seq " .. frame.seq or "") .. (details or "") .. (is_right and "" or " [bad CRC]")
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER{{ link.link_type - 147 }}, proto)
