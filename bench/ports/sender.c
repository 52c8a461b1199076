/* sender INTERFACE FILE FRAME_BYTES SECONDS RATE: loops over the frames; rate 0 is full speed. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { BURST = 64 };

int main(int count, char **words) {
  if (count != 6) return 2;
  int file = open(words[2], O_RDONLY);
  size_t total = lseek(file, 0, SEEK_END), frame_bytes = atoi(words[3]);
  char *frames = mmap(NULL, total, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);

  int out = socket(AF_PACKET, SOCK_RAW, 0), yes = 1;
  struct sockaddr_ll link = {.sll_family = AF_PACKET, .sll_ifindex = if_nametoindex(words[1])};
  if (frames == MAP_FAILED || bind(out, (struct sockaddr *)&link, sizeof link) ||
      setsockopt(out, SOL_PACKET, PACKET_QDISC_BYPASS, &yes, sizeof yes)) {
    perror("sender");
    return 1;
  }

  int rate = atoi(words[5]), timer = timerfd_create(CLOCK_MONOTONIC, 0);
  struct timespec gap = {.tv_nsec = rate ? 999999999 / rate : 0};
  timerfd_settime(timer, 0, &(struct itimerspec){gap, gap}, NULL);

  struct iovec parts[BURST];
  struct mmsghdr burst[BURST] = {0};
  alarm(atoi(words[4]));
  for (size_t next = 0;;) {
    uint64_t due = BURST;
    if (rate && read(timer, &due, sizeof due) < 0) return 1;
    if (due > BURST) due = BURST;
    for (size_t i = 0; i < due; i++, next = (next + frame_bytes) % total) {
      parts[i] = (struct iovec){frames + next, frame_bytes};
      burst[i].msg_hdr = (struct msghdr){.msg_iov = parts + i, .msg_iovlen = 1};
    }
    sendmmsg(out, burst, due, 0);
  }
}
