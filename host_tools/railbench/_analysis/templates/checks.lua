-- Arithmetic only, because Wireshark's Lua versions share no bit operators.
local floor = math.floor

local function xor(a, b)
  local result, place = 0, 1
  while a > 0 and b > 0 do
    if a % 2 ~= b % 2 then result = result + place end
    a, b, place = floor(a / 2), floor(b / 2), place * 2
  end
  return result + (a + b) * place
end

local function masked(a, mask) return floor((a + mask - xor(a, mask)) / 2) end

local function reflect(value, width)
  local result = 0
  for _ = 1, width do result, value = result * 2 + value % 2, floor(value / 2) end
  return result
end

-- Each makes a function of the covered bytes, from a check's settings.
local algorithms = {}

function algorithms.crc(check)
  local top = floor(2 ^ check.bits)
  local low, steps, turned = floor(top / 256), {}, {}
  for byte = 0, 255 do
    local crc = byte * low
    for _ = 1, 8 do crc = crc * 2 >= top and xor(crc * 2 - top, check.polynomial) or crc * 2 end
    steps[byte], turned[byte] = crc, check.reflected and reflect(byte, 8) or byte
  end
  return function(text)
    local crc = check.initial
    for i = 1, #text do crc = xor(crc % low * 256, steps[xor(floor(crc / low), turned[text:byte(i)])]) end
    return check.reflected and reflect(crc, check.bits) or crc
  end
end

function algorithms.xor(check)
  return function(text)
    local result = check.initial
    for i = 1, #text do result = xor(result, text:byte(i)) end
    return result
  end
end

function algorithms.sum(check)
  return function(text)
    local sum = check.initial
    for i = 1, #text do sum = sum + text:byte(i) end
    return (check.is_negated and -sum or sum) % check.modulus
  end
end

function algorithms.fletcher(check)
  return function(text)
    local sum, of_sums = check.initial % 256, floor(check.initial / 256)
    for i = 1, #text do
      sum = sum + text:byte(i)
      of_sums = of_sums + sum
    end
    return of_sums % check.modulus * 256 + sum % check.modulus
  end
end

local function make_check(check)
  if not check then return nil end
  local algorithm = algorithms[check.kind](check)
  function check.over(text) return xor(masked(algorithm(text), check.mask), check.final_xor) end
  return check
end

local check = make_check({{ lua(layout.check and layout.check.__dict__) }})
local header_check = make_check({{ lua(layout.header_check and layout.header_check.__dict__) }})
