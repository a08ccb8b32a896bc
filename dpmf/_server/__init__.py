"""`dpmf serve`. docs/serving.md says what it does.

| Part                                                        | Modules                  |
|-------------------------------------------------------------|--------------------------|
| One process loads the model, and forks those that share it  | supervisor, worker       |
| The model follows the file of events                        | store, follower          |
| A request is checked, answered and counted                  | guard, requests, routes, answers, metrics |
"""
