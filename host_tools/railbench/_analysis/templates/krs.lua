{% extends "envelope.lua" %}
{% block name %}krs{% endblock %}
{% block body %}
{% set control = link.profile.control %}
types = { {% for name, code in link.codes.items() %}[{{ code }}] = "{{ name }}", {% endfor %}}
local bits = {
{% for kind, names in link.bits.names.items() %}
  [{{ lua(kind) }}] = {{ lua(names) }},
{% endfor %}
}
local elements = {
{% for element in link.elements.values() %}
  [{{ element.id }}] = { bits[{{ lua(element.kind) }}], {{ lua(link.elements.label(element.id)) }} },
{% endfor %}
}
f.element = ProtoField.uint16(prefix .. "element", "Element")
f.name = ProtoField.string(prefix .. "name", "Name")
f.status = ProtoField.uint8(prefix .. "status", "Status", base.HEX)
f.flag = ProtoField.string(prefix .. "flag", "Flag")
f.command = ProtoField.uint8(prefix .. "command", "Command", base.HEX)

local function add_element(tree, id)
  local branch, known = tree:add(f.element, id), elements[id:uint()]
  if known then branch:add(f.name, id, known[2]):set_generated() end
  return branch, known and known[1] or {}
end

local function dissect_fields(frame)
  local kind, payload, tree = types[frame.type] or "unknown", frame.payload, frame.branch
  if not payload then return kind end
  if (kind == "update" or kind == "scan_reply") and payload:len() % 3 == 0 then
    for at = 0, payload:len() - 3, 3 do
      local status = payload(at + 2, 1)
      local branch, names = add_element(tree, payload(at, 2))
      branch:add(f.status, status)
      for bit, name in ipairs(names) do
        if name ~= "" and status:bitfield(8 - bit, 1) == 1 then branch:add(f.flag, status, name):set_generated() end
      end
    end
    return kind, ", elements: " .. math.floor(payload:len() / 3)
  elseif kind == "control" and payload:len() == {{ control.size }} then
    add_element(tree, payload({{ control.id_at }}, 2)):add(f.command, payload({{ control.command_at }}, 1))
  end
  return kind
end
{% endblock %}
