// deny SYSCALL ERRNO COMMAND...: runs the command under a filter that fails that syscall. With
// the errno 0 it kills the process, as systemd's filters do.
#include "attr.h"
// After attr.h, which sets _GNU_SOURCE.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>

int main(int argc, char** argv) {
  if (argc < 4) return 2;
  int call = SYS_perf_event_open;
  if (strcmp(argv[1], "sched_setattr") == 0) call = SYS_sched_setattr;
  if (strcmp(argv[1], "sched_setscheduler") == 0) call = SYS_sched_setscheduler;
  if (strcmp(argv[1], "sched_setaffinity") == 0) call = SYS_sched_setaffinity;
  if (strcmp(argv[1], "ioprio_set") == 0) call = SYS_ioprio_set;
  int error = atoi(argv[2]);
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, error ? SECCOMP_RET_ERRNO | error : SECCOMP_RET_KILL_PROCESS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog filter = {4, rules};
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0) execvp(argv[3], argv + 3);
  perror("deny");
  return 1;
}
