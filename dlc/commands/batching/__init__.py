"""What `dlc batch` is made of: a plan, a journal, a cluster, and a process for each worker."""
