local total = 0
for i = 1, 40000000 do total = total + i end
print(total % 1000003)
