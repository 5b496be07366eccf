local function make(depth)
  if depth == 0 then return { tag = "var" } end
  local e, kind = make(depth - 1), depth % 3
  if kind == 0 then return { tag = "add", e, { tag = "neg", { tag = "neg", e } } } end
  if kind == 1 then return { tag = "mul", e, { tag = "add", e, { tag = "num", depth } } } end
  return { tag = "ifzero", e, { tag = "num", 1 }, e }
end
local function run(e, x)
  local tag = e.tag
  if tag == "num" then return e[1]
  elseif tag == "var" then return x
  elseif tag == "add" then return run(e[1], x) + run(e[2], x)
  elseif tag == "mul" then return run(e[1], x) * run(e[2], x) % 10007
  elseif tag == "neg" then return -run(e[1], x)
  elseif run(e[1], x) == 0 then return run(e[2], x)
  else return run(e[3], x) end
end
local e, total = make(10), 0
for x = 0, 1999 do total = total + run(e, x) end
print(total)
