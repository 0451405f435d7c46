"""The best policy under hard budgets: a dynamic program over packets, losses and budgets.

A state has the next packet, the terms that no loss has spoilt yet, and the delay and energy left.
Each pair of a packet and a set of unspoilt terms has a table over a grid of the two budgets. To
act, the policy fills only the cells that the budgets left can still reach, and skips an action
wherever a bound shows that it cannot win. Neither changes a value.

Among equally good actions, a vocabulary packet gets the most reliable one, since its words serve
later frames too. Any other packet gets the cheapest.
"""
