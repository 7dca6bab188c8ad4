{% extends "envelope.lua" %}
{% block name %}frames{% endblock %}
{% block body %}
local interface = Field.new("frame.interface_name")

{% include "signals.lua" %}

local function hex(code) return code and ("0x%02X"):format(code) end

local function dissect_fields(frame, pinfo)
  local kind, channel = hex(frame.type) or "frame", interface()
  channel = channel and tostring(channel.value) or ""
  pinfo.cols.src, pinfo.cols.dst = hex(frame.src) or channel, hex(frame.dst) or ""
  if not frame.payload or not frame.is_right then return kind end
  local senders = { [hex(frame.src) or ""] = true, [channel:upper()] = true }
  return kind, add_signals(frame.branch, frame.payload, senders, frame.type)
end
{% endblock %}
