-- Keep 45 MB of strings alive, replace some so that the collector has work, and check them all.
local function make(i, generation)
  return string.rep(string.format("%07d:%d;", i, generation):rep(10), 45)
end

local count, strings, total = 10000, {}, 0
for i = 1, count do strings[i] = make(i, 0) end
for i = 5, count, 5 do strings[i] = make(i, 1) end
collectgarbage()
for i = 1, count do
  assert(strings[i] == make(i, i % 5 == 0 and 1 or 0), i)
  total = total + #strings[i]
end
print(total, strings[count]:sub(1, 20))
