local total = 0
for i = 0, 19999999 do total = (total + i * i) % 1000003 end
print(total)
