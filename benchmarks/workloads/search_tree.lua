local function key(i) return (i + 7) * (i * 31 + 17) % 1000003 end
local function insert(x, t)
  if not t then return { value = x } end
  if x < t.value then t.left = insert(x, t.left)
  elseif x > t.value then t.right = insert(x, t.right) end
  return t
end
local function has(x, t)
  while t do
    local v = t.value
    if x < v then t = t.left elseif x > v then t = t.right else return true end
  end
  return false
end
local tree, found = nil, 0
for i = 50000, 1, -1 do tree = insert(key(i), tree) end
for i = 500000, 1, -1 do
  if has(key(i), tree) then found = found + 1 end
end
print(found)
