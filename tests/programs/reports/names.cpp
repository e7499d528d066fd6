// The races of names.c, on what only C++ has.
#include <array>
#include <string>
#include <thread>
#include <vector>

namespace bank {
struct Ledger {
  long entries = 0;
};

class Account : public Ledger {
 public:
  static int opened;
  void deposit() { balance++; }

 private:
  int balance = 0;
};

int Account::opened;
}  // namespace bank

std::array<bank::Account, 3> accounts;
std::vector<int> totals(4);

int main(int argc, char **argv) {
  const std::string wanted = argv[argc - 1];
  auto *fresh = new bank::Account;
  auto work = [&] {
    if (wanted == "static") bank::Account::opened++;
    if (wanted == "array") accounts[2].entries++;
    if (wanted == "this") fresh->deposit();
    if (wanted == "vector") totals[1]++;
  };
  std::thread one(work), other(work);
  one.join();
  other.join();
  delete fresh;
}
