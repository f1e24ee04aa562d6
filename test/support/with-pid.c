// with-pid PID: starts a child with that id, which sleeps until standard input is closed.
#include "attr.h"
// After attr.h, which sets _GNU_SOURCE.
#include <linux/sched.h>
#include <signal.h>
#include <sys/wait.h>

int main(int argc, char** argv) {
  if (argc < 2) return 2;
  pid_t pid = atoi(argv[1]);
  struct clone_args args = {.exit_signal = SIGCHLD, .set_tid = (uintptr_t)&pid, .set_tid_size = 1};
  long child = syscall(SYS_clone3, &args, sizeof args);
  char byte;
  if (child == 0) _exit(read(0, &byte, 1));
  printf("%ld\n", child);
  fflush(stdout);
  wait(NULL);
}
