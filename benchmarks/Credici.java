import ch.idsia.credici.IO;
import ch.idsia.credici.inference.CredalCausalApproxLP;
import ch.idsia.credici.model.StructuralCausalModel;
import ch.idsia.crema.factor.bayesian.BayesianFactor;
import ch.idsia.crema.factor.credal.linear.IntervalFactor;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.util.ArrayList;
import java.util.List;
import java.util.Scanner;

/**
 * Runs credici's ApproxLP for benchmarks/credici.py. Each line of input is "target evidence state
 * file", and gets the line "result seconds lower upper" for P(target=1 | do(0=0), evidence=state).
 * The seconds are CPU time of this thread alone: compiling and collecting garbage go uncounted.
 */
public class Credici {
    public static void main(String[] arguments) throws Exception {
        ThreadMXBean clock = ManagementFactory.getThreadMXBean();
        Scanner input = new Scanner(System.in);
        while (input.hasNextInt()) {
            int target = input.nextInt(), evidence = input.nextInt(), state = input.nextInt();
            var model = (StructuralCausalModel) IO.readUAI(input.nextLine().trim());
            long start = clock.getCurrentThreadCpuTime();
            var query = new CredalCausalApproxLP(model, empirical(model)).causalQuery();
            query.setTarget(target).setIntervention(0, 0).setEvidence(evidence, state);
            IntervalFactor bounds = (IntervalFactor) query.run();
            double seconds = (clock.getCurrentThreadCpuTime() - start) / 1e9;
            System.out.println(
                "result " + seconds + " " + bounds.getLower()[1] + " " + bounds.getUpper()[1]);
        }
    }

    /** One factor for each latent. Left to itself, credici takes exponential time for these. */
    static List<BayesianFactor> empirical(StructuralCausalModel model) {
        List<BayesianFactor> factors = new ArrayList<>();
        for (int latent : model.getExogenousVars()) {
            int[] children = model.getEndogenousChildren(latent);
            BayesianFactor factor = model.getFactor(latent);
            for (int child : children) {
                factor = factor.combine(model.getFactor(child));
            }
            factors.add(factor.marginalize(latent).fixPrecission(5, children));
        }
        return factors;
    }
}
