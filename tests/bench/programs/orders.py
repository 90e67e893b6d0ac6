"""A job for python3: load orders into a dictionary, total them, amend some and list the largest.

The argument is the size of the heap in MiB.
"""

import sys

ORDER_BYTES = 1250  # with its note, its key and its share of the dictionary
CUSTOMERS = 1000

count = (int(sys.argv[1]) << 20) // ORDER_BYTES
orders = {f"order-{number}": [number * 7919 % CUSTOMERS, number * 31 % 9973, f"{number:>9} " * 96]
          for number in range(count)}

totals = [0] * CUSTOMERS
for customer, amount, note in orders.values():
    totals[customer] += amount + len(note)
print(totals)

for step in range(count // 10):
    order = orders[f"order-{step * step * 104729 % count}"]
    order[1] += 1
    order[2] = order[2].replace(" ", "_", 1)

for key in sorted(orders, key=lambda key: orders[key][1])[-100:]:
    print(key, orders[key][2][:20])
