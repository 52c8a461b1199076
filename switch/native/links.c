/* The state and settings of interfaces: netlink(7) and ethtool. */
#include "addon.h"

#include <linux/ethtool.h>
#include <linux/netlink.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

napi_value open_netlink(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int protocol = take_integer(&call);
  struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = take_integer(&call)};
  if (call.rejected) return NULL;
  int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
  if (fd < 0) return outcome(env, fd);
  if (bind(fd, (struct sockaddr *)&address, sizeof address)) return abandon(env, fd);
  return outcome(env, fd);
}

static int ask_ethtool(int fd, struct ifreq request, void *question) {
  request.ifr_data = question;
  return ioctl(fd, SIOCETHTOOL, &request);
}

napi_value link_speed(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
  struct ifreq request = {0};
  int fd = take_integer(&call);
  take_interface_name(&call, request.ifr_name);
  if (call.rejected) return NULL;
  if (ask_ethtool(fd, request, &settings)) return outcome(env, -1);
  uint32_t speed = ethtool_cmd_speed(&settings);
  return outcome(env, speed > INT32_MAX ? 0 : speed);
}

/* The kernel's features have fixed names, but no fixed numbers. */
static long has_feature(int fd, struct ifreq request, const char *feature) {
  uint64_t room[3] = {0};
  struct ethtool_sset_info *sizes = (void *)room;
  sizes->cmd = ETHTOOL_GSSET_INFO;
  sizes->sset_mask = 1 << ETH_SS_FEATURES;
  if (ask_ethtool(fd, request, sizes)) return -1;
  uint32_t count = sizes->data[0], blocks = (count + 31) / 32;
  struct ethtool_gstrings *names = calloc(1, sizeof *names + count * ETH_GSTRING_LEN);
  struct ethtool_gfeatures *states = calloc(1, sizeof *states + blocks * sizeof *states->features);
  long result = -1;
  if (names && states) {
    *names = (struct ethtool_gstrings){.cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_FEATURES};
    *states = (struct ethtool_gfeatures){.cmd = ETHTOOL_GFEATURES, .size = blocks};
    result = ask_ethtool(fd, request, names) || ask_ethtool(fd, request, states) ? -1 : 0;
  }
  for (uint32_t n = 0; result == 0 && n < count; n++) {
    if (strncmp((char *)names->data + n * ETH_GSTRING_LEN, feature, ETH_GSTRING_LEN)) continue;
    result = states->features[n / 32].active >> n % 32 & 1;
  }
  free(names);
  free(states);
  return result;
}

napi_value chains_frames(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  struct ifreq request = {0};
  int fd = take_integer(&call);
  take_interface_name(&call, request.ifr_name);
  if (call.rejected) return NULL;
  return outcome(env, has_feature(fd, request, "rx-gro-list"));
}

napi_value has_ipv4_address(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  struct ifreq request = {0};
  take_interface_name(&call, request.ifr_name);
  if (call.rejected) return NULL;
  int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  napi_value has = NULL;
  napi_get_boolean(env, fd >= 0 && ioctl(fd, SIOCGIFADDR, &request) == 0, &has);
  if (fd >= 0) close(fd);
  return has;
}
