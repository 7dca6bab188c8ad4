{% extends "envelope.lua" %}
{% block name %}atpbus{% endblock %}
{% block body %}
types = { {% for code in link.profile.types %}[{{ code }}] = "{{ link.types[code] }}", {% endfor %}}
nodes = { {% for code in link.profile.addresses %}[{{ code }}] = "{{ link.nodes[code] }}", {% endfor %}}

{% include "signals.lua" %}

-- The address that a frame lacks is that of the other side's node which was last named.
-- Wireshark comes back to frames in any order, so the first answer is kept.
local present, others
function proto.init() present, others = { atp = "atp1", mmi = "mmi1" }, {} end

local function ends_of(frame, pinfo)
  local src, dst = nodes[frame.src] or "unknown", nodes[frame.dst] or "unknown"
  if frame.src and frame.dst then return src, dst end
  local named = frame.src and src or dst
  if not others[pinfo.number] then
    present[named:sub(1, 3)] = named
    others[pinfo.number] = present[named:sub(1, 3) == "mmi" and "atp" or "mmi"]
  end
  return frame.src and src or others[pinfo.number], frame.dst and dst or others[pinfo.number]
end

local function dissect_fields(frame, pinfo)
  local kind, src, dst = types[frame.type] or "unknown", ends_of(frame, pinfo)
  pinfo.cols.src, pinfo.cols.dst = src, dst
  if kind ~= "DT" or not frame.payload or not frame.is_right then return kind end
  return kind, add_signals(frame.branch, frame.payload, { [src] = true, [src:sub(1, 3)] = true })
end
{% endblock %}
