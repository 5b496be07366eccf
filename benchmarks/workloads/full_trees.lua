local function make(depth)
  if depth == 0 then return false end
  return { make(depth - 1), make(depth - 1) }
end
local function size(t)
  if not t then return 0 end
  return size(t[1]) + size(t[2]) + 1
end
local total = 0
for _ = 1, 60 do total = total + size(make(15)) end
print(total)
