{% extends "envelope.lua" %}
{% block name %}atpbus{% endblock %}
{% block body %}
local types = { {% for code in link.profile.types %}[{{ code }}] = "{{ link.types[code] }}", {% endfor %}}
local nodes = { {% for code in link.profile.addresses %}[{{ code }}] = "{{ link.nodes[code] }}", {% endfor %}}
f.type = ProtoField.uint8(prefix .. "type", "Type", base.HEX, types)
f.dst = ProtoField.uint8(prefix .. "dst", "Destination", base.HEX, nodes)
f.src = ProtoField.uint8(prefix .. "src", "Source", base.HEX, nodes)
local cab = {}
for i, name in ipairs({ "speed", "permitted_speed", "target_speed", "target_distance", "mode", "brake", "notices" }) do
  cab[i] = ProtoField.uint16(prefix .. name, (name:gsub("_", " ")))
  f[name] = cab[i]
end

local function dissect_fields(tvb, payload, pinfo, tree)
  for at, field in ipairs({ f.seq, f.type, f.dst, f.src }) do tree:add(field, tvb(at + 1, 1)) end
  pinfo.cols.dst = nodes[tvb(4, 1):uint()] or "unknown"
  pinfo.cols.src = nodes[tvb(5, 1):uint()] or "unknown"
  local summary = (types[tvb(3, 1):uint()] or "unknown") .. " seq " .. tvb(2, 1):uint()
  if not payload then return summary end
  local branch = tree:add(f.payload, payload)
{% if not link.bus.raw_data %}
  if payload:len() == 12 and payload(0, 1):uint() == 1 then
    for i, field in ipairs(cab) do branch:add(field, i <= 4 and payload(2 * i - 1, 2) or payload(i + 4, 1)) end
    summary = summary .. ", " .. payload(1, 2):uint() .. " km/h"
  end
{% endif %}
  return summary
end
{% endblock %}
