// busy COUNT [MS]: starts that many busy processes, and prints their ids. With MS they all work and
// rest by turns, for so long each. They end when standard input closes, or after two minutes.
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

static void work_by_turns(long turn_us) {
  for (struct timespec time; clock_gettime(CLOCK_MONOTONIC, &time) == 0;) {
    long in_cycle = (time.tv_sec * 1000000 + time.tv_nsec / 1000) % (2 * turn_us);
    if (in_cycle >= turn_us) usleep(2 * turn_us - in_cycle);
  }
}

int main(int argc, char** argv) {
  int gate[2];
  char byte;
  if (argc < 2 || pipe(gate) != 0) return 2;
  for (int left = atoi(argv[1]); left > 0; left--) {
    pid_t child = fork();
    if (child < 0) return 1;
    if (child > 0) {
      printf("%d ", child);
      continue;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(120);
    // Wait until all have been forked, which would otherwise take seconds.
    close(gate[1]);
    if (read(gate[0], &byte, 1) < 0) return 1;
    if (argc > 2) work_by_turns(1000 * atol(argv[2]));
    for (;;) continue;
  }
  putchar('\n');
  fflush(stdout);
  close(gate[1]);
  return read(0, &byte, 1) < 0;
}
