local function map(f, xs)
  local out = {}
  for i = 1, #xs do out[i] = f(xs[i]) end
  return out
end
local function filter(keep, xs)
  local out = {}
  for i = 1, #xs do
    local x = xs[i]
    if keep(x) then out[#out + 1] = x end
  end
  return out
end
local function fold(f, total, xs)
  for i = 1, #xs do total = f(xs[i], total) end
  return total
end
local xs, total = {}, 0
for i = 0, 9999 do xs[#xs + 1] = i end
for k = 0, 399 do
  local kept = filter(function(x) return x % 3 == 0 end, map(function(x) return x * k + 1 end, xs))
  total = total + fold(function(x, sum) return sum + x end, 0, kept)
end
print(total)
