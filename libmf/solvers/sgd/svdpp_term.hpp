// SVD++ (Koren, 2008): a user's row is x = p + z, where z = sum of y over the items rated / sqrt(count).
//
// The kernel trains x directly, with L2 on p = x - z. Between epochs, with x held, the y take one step on
// that penalty and z is summed afresh: two more passes over the ratings, whatever a user's count. Koren
// updates all of a user's y at every rating, which costs the square of that count.
#pragma once

#include <vector>

#include "solvers/sgd/schedule.hpp"

namespace dpmf {

class SvdppTerm {
public:
    explicit SvdppTerm(const Workspace& workspace);

    void update(const Schedule& schedule);

private:
    void add_rows(const Schedule& schedule, const Matrix& by_item, bool to_items) const;

    Workspace work_;
    // y and its velocity are in the users' basis, so they are the users' companions, after z.
    Matrix& sums_;
    Matrix& vectors_;
    Matrix& velocities_;
    std::vector<float> curvatures_;
};

}  // namespace dpmf
